from tests.testkit.conftest import testkit

__all__ = ["testkit"]
