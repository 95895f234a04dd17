"""What `run` starts to judge an app. Only `plan` loads before a scenario needs a page."""
