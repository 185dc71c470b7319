from caudal.alerts.target import Target as Target
