"""Reading and showing text safely: JSON, addresses and secrets."""
