"""A service that acts on each caller's own account, with the token that the caller sends.

TFE_ADDRESS=tfe.example.com uvicorn examples.fastapi_service.app:app
"""

import contextlib
import logging
import math
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import Depends, FastAPI, HTTPException, Request
from fastapi.responses import JSONResponse, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import BaseModel
from starlette.middleware.base import RequestResponseEndpoint

from tfe_account import Account, AccountClient, AccountError, ConfigError, ErrorKind, RetryPolicy

CHALLENGE = {"WWW-Authenticate": "Bearer"}
NO_STORE = {"Cache-Control": "no-store"}  # Or a cache could give one caller another's account.
ANSWERS = {
    ErrorKind.UNAUTHORIZED: (401, "The token was not accepted."),
    ErrorKind.FORBIDDEN: (403, "The token may not do this, or an identity provider manages it."),
    ErrorKind.INVALID: (422, "The change was refused."),
    ErrorKind.RATE_LIMITED: (429, "Too many requests."),
    # Not a 5xx, which proxies and clients would retry blindly.
    ErrorKind.OUTCOME_UNKNOWN: (409, "The change may have been applied. Read /me to find out."),
    ErrorKind.MISCONFIGURED: (500, "This service is not set up correctly."),
    ErrorKind.UNAVAILABLE: (502, "Terraform is not available."),
}


@contextlib.asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[None]:
    # One client for the whole process, so that all requests share its pool and its rate limits.
    # The timeout leaves room for a second attempt, after a first that stalls.
    # A caller with about three seconds of calls waiting for the rate limit gets 429 at once.
    async with AccountClient(
        timeout=20, retry=RetryPolicy(attempt_timeout=10), max_queue=100
    ) as app.state.accounts:
        yield


app = FastAPI(lifespan=lifespan)


@app.middleware("http")
async def forbid_caching(request: Request, call_next: RequestResponseEndpoint) -> Response:
    response = await call_next(request)
    response.headers.update(NO_STORE)
    return response


@app.exception_handler(Exception)  # Its reply does not pass through the middleware.
async def crash(request: Request, error: Exception) -> Response:
    return Response(status_code=500, headers=NO_STORE)


async def callers_view(
    request: Request, bearer: Annotated[HTTPAuthorizationCredentials, Depends(HTTPBearer())]
) -> AccountClient:
    client: AccountClient = request.app.state.accounts
    try:
        return client.with_token(bearer.credentials)
    except ConfigError:
        raise HTTPException(401, "The token is malformed.", CHALLENGE) from None


Caller = Annotated[AccountClient, Depends(callers_view)]


class Change(BaseModel):
    username: str | None = None
    email: str | None = None


@app.get("/me")
async def read_me(caller: Caller) -> Account:
    return await caller.details()


@app.patch("/me")
async def change_me(caller: Caller, change: Change) -> Account:
    if change.username is None and change.email is None:
        raise HTTPException(422, "Give a username, an email, or both.")
    return await caller.update(username=change.username, email=change.email)


@app.exception_handler(AccountError)
async def explain(request: Request, error: AccountError) -> JSONResponse:
    status, detail = ANSWERS[ErrorKind.of(error)]
    headers = CHALLENGE if status == 401 else {}
    if status == 422:
        problems = (each.detail for each in getattr(error, "errors", ()))
        detail = "; ".join(filter(None, problems)) or detail
    elif status == 429 and (wait := getattr(error, "retry_after", None)) is not None:
        headers["Retry-After"] = str(math.ceil(wait))
    elif status >= 500:
        logging.getLogger(__name__).warning("%s", error)
    return JSONResponse({"detail": detail}, status, headers)
