"""Forecast models: each turns a record into monthly traces."""
