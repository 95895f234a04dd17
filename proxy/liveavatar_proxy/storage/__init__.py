"""All that the proxy remembers. The same SQL runs on SQLite and on PostgreSQL."""
