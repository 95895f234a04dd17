"""What runs inside Locust, on gevent. Only the locustfile imports it."""
