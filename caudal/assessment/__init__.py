"""What follows from a forecast: its headline, the drought state and the readings of alert rules."""
