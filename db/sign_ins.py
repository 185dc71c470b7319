"""Who is signed in to the pages. Only a digest of each cookie is kept, so a backup signs nobody in."""

import datetime as dt
from collections.abc import Collection

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from db.database import now
from db.tables import SignInRow


def add_sign_in(session: Session, digest: str, name: str, expires_at: dt.datetime) -> None:
    session.execute(delete(SignInRow).where(SignInRow.expires_at < now()))
    session.add(SignInRow(digest=digest, name=name, expires_at=expires_at))


def signed_in_name(session: Session, digest: str) -> str | None:
    return session.scalar(select(SignInRow.name).where(SignInRow.digest == digest, SignInRow.expires_at > now()))


def remove_sign_ins(session: Session, digests: Collection[str]) -> None:
    session.execute(delete(SignInRow).where(SignInRow.digest.in_(digests)))
