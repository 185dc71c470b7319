"""Messages waiting to be delivered."""

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from db.tables import OutboxRow

WAITING = OutboxRow.delivered_at.is_(None)


def next_message(session: Session, target: str) -> OutboxRow | None:
    """An alert's messages go in order, so that its end never arrives before its start.

    Among alerts the least tried comes first, so that one message that is always refused cannot hold up the others.
    """
    oldest = select(func.min(OutboxRow.id)).where(OutboxRow.target == target, WAITING).group_by(OutboxRow.alert_id)
    query = select(OutboxRow).where(OutboxRow.id.in_(oldest)).order_by(OutboxRow.attempts, OutboxRow.id).limit(1)
    return session.scalar(query)
