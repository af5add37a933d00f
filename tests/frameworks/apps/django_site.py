"""A Django site with clients at module level, first used before gunicorn forks."""

import django
from asgiref.sync import async_to_sync
from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.db import connection
from django.http import JsonResponse
from django.urls import path

import tfe_account.sync

settings.configure(
    ROOT_URLCONF=__name__,
    ALLOWED_HOSTS=["127.0.0.1"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
    DEBUG=True,
    SECRET_KEY="made up",
)
django.setup()
blocking, awaitable = tfe_account.sync.AccountClient(), tfe_account.AccountClient()
blocking.details()


def with_query(*accounts):
    with connection.cursor() as cursor:
        cursor.execute("select 1")
    return JsonResponse({"names": [account.username for account in accounts]})


def through_two_clients(request):
    with tfe_account.sync.AccountClient() as second:
        return with_query(blocking.details(), second.details())


urlpatterns = [
    path("blocking", through_two_clients),
    path("async", lambda request: with_query(async_to_sync(awaitable.details)())),
    path("nothing", lambda request: with_query()),
]
application = get_wsgi_application()
