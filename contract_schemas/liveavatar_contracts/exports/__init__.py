"""Documents built from the schemas and their tables: OpenAPI, AsyncAPI and the coverage page."""
