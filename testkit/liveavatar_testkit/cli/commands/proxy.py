import os
import sys

import click


@click.command()
def command() -> None:
    """Run the reference proxy alone, configured by its environment.

    It reads PORT, LIVEAVATAR_BASE_URL, LIVEAVATAR_API_KEY, PETYA_BASE_URL, AVATAR_SERVICE_SECRET
    and CORS_ORIGIN, and optionally HOST and DATABASE_URL.
    """
    from liveavatar_proxy.main import main

    sys.exit(main(os.environ))
