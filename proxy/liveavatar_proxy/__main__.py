import os

from liveavatar_proxy.main import main

raise SystemExit(main(os.environ))
