"""Messages waiting to be delivered."""

import uuid
from collections.abc import Collection, Iterable, Sequence

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from db.tables import Json, OutboxRow

WAITING = OutboxRow.delivered_at.is_(None)


def post(session: Session, alert_id: int, message: Json, targets: Iterable[str]) -> None:
    session.add_all(OutboxRow(key=str(uuid.uuid4()), target=to, alert_id=alert_id, message=message) for to in targets)


def waiting_for(session: Session, targets: Collection[str]) -> Sequence[OutboxRow]:
    return session.scalars(select(OutboxRow).where(OutboxRow.target.in_(targets), WAITING).order_by(OutboxRow.id)).all()


def next_message(session: Session, target: str) -> OutboxRow | None:
    """An alert's messages go in order, so that its end never arrives before its start.

    Among alerts the least tried comes first, so that one message that is always refused cannot hold up the others.
    """
    oldest = select(func.min(OutboxRow.id)).where(OutboxRow.target == target, WAITING).group_by(OutboxRow.alert_id)
    query = select(OutboxRow).where(OutboxRow.id.in_(oldest)).order_by(OutboxRow.attempts, OutboxRow.id).limit(1)
    return session.scalar(query)
