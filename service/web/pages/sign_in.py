"""Signing in and out."""

from fastapi import APIRouter, Depends, Response
from fastapi.concurrency import run_in_threadpool

from service.web.access.guards import FORM_KEY, require_own_form, visitor_of
from service.web.access.tokens import role_of, tokens
from service.web.access.visitors import sign_in, sign_out, signature
from service.web.pages.visit import Visit, Visiting

router = APIRouter(dependencies=[Depends(visitor_of)])


@router.get("/sign-in")
def sign_in_page(visit: Visiting) -> Response:
    return _page(visit)


@router.post("/sign-in")
async def submit_sign_in(visit: Visiting) -> Response:
    require_own_form(visit.request)
    async with visit.request.form(max_files=0) as form:
        name, token = signature(str(form.get("name", ""))), str(form.get("token", ""))
    if not name:
        return _page(visit, 400, visit.words("Give your name: it is recorded with each change that you make."))
    if (role := await role_of(visit.request, token)) is None:
        return _page(visit, 403, visit.words("That is not the token."), name)
    response = visit.redirect(visit.asked("next"))
    await run_in_threadpool(sign_in, visit.request, response, name, role)
    return response


@router.post("/sign-out")
async def submit_sign_out(visit: Visiting) -> Response:
    response = visit.redirect("")
    if visit.visitor.signed_in:
        async with visit.request.form(max_files=0) as form:
            require_own_form(visit.request, str(form.get(FORM_KEY, "")), visit.visitor.form_key)
        await run_in_threadpool(sign_out, visit.request, response)
    return response


def _page(visit: Visit, status: int = 200, problem: str = "", name: str = "") -> Response:
    return visit.page("sign_in.html", status, problem=problem, name=name, possible=bool(tokens(visit.request)))
