"""gunicorn's settings for `--preload` under gevent, which Django needs patched before it loads."""

from gevent import monkey

monkey.patch_all()
