"""Celery tasks on a client that was first used before the worker forked."""

import os

from celery import Celery

from tfe_account.sync import AccountClient

app = Celery(broker=os.environ["REDIS_URL"], backend=os.environ["REDIS_URL"])
client = AccountClient()
client.details()


@app.task(name="read")
def read(token):
    return client.with_token(token).details().to_dict()
