"""Low-flow alert rules: what they read, how an alert lives, how it is worded and how a rule would have done."""
