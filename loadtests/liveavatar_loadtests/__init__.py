"""Load tests on Locust, and the benchmarks."""
