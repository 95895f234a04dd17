"""Random stories of visitors, told to a proxy as scenarios and shrunk when one fails."""
