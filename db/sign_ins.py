"""Who is signed in to the pages. Only a digest of each cookie is kept, so a backup signs nobody in."""

import datetime as dt
from collections.abc import Collection

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from db.database import now
from db.tables import SettingRow

_SIGN_INS = select(SettingRow).where(SettingRow.name.startswith("sign-in:"))


def add_sign_in(session: Session, digest: str, name: str, expires_at: dt.datetime) -> None:
    for row in session.scalars(_SIGN_INS):
        if row.value["expires"] < now().timestamp():
            session.delete(row)
    session.add(SettingRow(name=f"sign-in:{digest}", value={"name": name, "expires": expires_at.timestamp()}))


def signed_in_name(session: Session, digest: str) -> str | None:
    row = session.get(SettingRow, f"sign-in:{digest}")
    return row.value["name"] if row and row.value["expires"] > now().timestamp() else None


def remove_sign_ins(session: Session, digests: Collection[str]) -> None:
    session.execute(delete(SettingRow).where(SettingRow.name.in_([f"sign-in:{digest}" for digest in digests])))
