"""The benchmarks behind docs/performance.md. They reach the product only as a user does."""
