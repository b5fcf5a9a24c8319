class Error(Exception):
    """Something cannot be done. `code` is the API's, and is stable. `message` is for people."""

    __module__ = "audiofp"

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return f"{self.message} [{self.code}]"
