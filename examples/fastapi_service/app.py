"""A service that acts on each caller's own account, with the token that the caller sends.

TFE_ADDRESS=tfe.example.com uvicorn examples.fastapi_service.app:app
"""

import contextlib
import logging
import math
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import Depends, FastAPI, HTTPException, Request
from fastapi.responses import JSONResponse
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import BaseModel

import tfe_account
from tfe_account import Account, AccountClient, AccountError

LONGEST_TOKEN = 4096  # A server refuses a much longer header before it looks at the token.


@contextlib.asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[None]:
    # One client for the whole process, so that all requests share its pool and its rate limits.
    async with AccountClient(timeout=10) as app.state.accounts:
        yield


app = FastAPI(lifespan=lifespan)


async def callers_view(
    request: Request, bearer: Annotated[HTTPAuthorizationCredentials, Depends(HTTPBearer())]
) -> AccountClient:
    client: AccountClient = request.app.state.accounts
    if len(bearer.credentials) <= LONGEST_TOKEN:
        with contextlib.suppress(tfe_account.ConfigError):
            return client.with_token(bearer.credentials)
    raise HTTPException(401, "The token is malformed.")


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
    headers = {}
    match error:
        case tfe_account.UnauthorizedError(is_token_rejected=True):
            status, detail = 401, "The token was rejected."
        case tfe_account.UnauthorizedError(is_token_defective=True):
            status, detail = 401, "That is not a whole Terraform token."
        case tfe_account.APIError(status=403, is_from_api=True) if request.method == "PATCH":
            status, detail = 403, "Your identity provider probably manages this. Change it there."
        case tfe_account.APIError(status=403 | 404, is_from_api=True):
            status, detail = 403, "The token may not do this."
        case tfe_account.ValidationError():
            status, detail = 422, "; ".join(each.detail or "Invalid" for each in error.errors)
        case (
            tfe_account.RateLimitError(retry_after=wait)
            | tfe_account.DeadlineError(__cause__=tfe_account.RateLimitError(retry_after=wait))
        ):
            status, detail = 429, "Too many requests."
            headers["Retry-After"] = str(math.ceil(wait or 1))
        case tfe_account.OutcomeUnknownError():
            # Not a 5xx, which proxies and clients would retry blindly.
            status, detail = 409, "The change may have been applied. Read /me before trying again."
        case _:
            logging.getLogger(__name__).warning("%s", error)
            status = 504 if isinstance(error, tfe_account.DeadlineError) else 502
            detail = "Terraform is not available."
    return JSONResponse({"detail": detail}, status, headers)
