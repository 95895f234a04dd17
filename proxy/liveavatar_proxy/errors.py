"""The one way a request fails."""


class RequestError(Exception):
    """Becomes the reply `{"error": error, "message": message}`, so it must hold no secret."""

    def __init__(self, status: int, error: str, message: str) -> None:
        super().__init__(message)
        self.status = status
        self.error = error
        self.message = message
        # Seconds, if a service has said how long to wait.
        self.retry_after: float | None = None
        # Whether a service is known not to have done what it was asked.
        self.refused = False
