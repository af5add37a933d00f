"""Celery tasks on a client that was first used before the worker forked."""

import os

from celery import Celery

from tfe_account.sync import AccountClient

# On files, since Celery's Redis transport needs a newer redis-py than the lowest that we test.
queue, results = os.environ["QUEUE_FOLDER"], os.environ["RESULTS_FOLDER"]
app = Celery(broker="filesystem://", backend=f"file://{results}")
app.conf.worker_enable_remote_control = False
app.conf.broker_transport_options = dict.fromkeys(
    ("data_folder_in", "data_folder_out", "control_folder"), queue
)
client = AccountClient()
client.details()


@app.task(name="read")
def read(token):
    return client.with_token(token).details().to_dict()
