import copy
import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest

from caudal import NotEnoughData
from caudal.core.frozen import Frozen
from caudal.text import Message, Text, counted, from_codes, in_language, messages, with_codes
from caudal.text.catalogue import Catalogue


@pytest.fixture
def spanish(monkeypatch):
    forms = {
        "low": ("{volume} hm³ en {when:month}: {reason}",),
        "years": ("falta {count} año", "faltan {count} años"),
    }
    monkeypatch.setattr(messages, "catalogue", lambda _: Catalogue(forms, {}, lambda count: count != 1))


def low():
    reason = counted("years", "{count} year is missing", "{count} years are missing", count=np.int64(2))
    return Message(
        "low", "{volume} hm³ in {when:month}: {reason}", volume=1234.5, when=pd.Period("2024-04"), reason=reason
    )


def test_a_message_is_its_english():
    assert low() == "1,234 hm³ in April 2024: 2 years are missing"
    said = Message(
        "x", "{a:percent} {b:.2f} {c:date} {d} {e}", a=0.25, b=1.0, c=dt.date(2024, 5, 3), d=1991, e=["p", "q"]
    )
    assert said == "25% 1.00 3 May 2024 1991 p, q"


def test_a_message_keeps_its_code_through_an_error_a_copy_a_model_and_json(spanish):
    class Note(Frozen):
        text: Text

    note = Note(text=copy.deepcopy(str(NotEnoughData(low()))))
    assert json.loads(note.model_dump_json()) == {"text": low()}
    stored = json.loads(json.dumps(with_codes(note)))
    for text in (from_codes(stored)["text"], Note.model_validate(stored).text):
        assert in_language(text, "es") == "1.234 hm³ en abril de 2024: faltan 2 años"


def test_a_message_stored_with_other_fields_or_an_unknown_code_stays_english(spanish):
    assert in_language(Message("low", "only {flow}", flow=3), "es") == "only 3"
    assert in_language(Message("gone", "no more"), "es") == "no more"


def test_braces_in_a_value_stay_text():
    assert Message("x", "no basin {name}", name="{name.__class__}") == "no basin {name.__class__}"


def test_an_edit_reaches_every_value():
    inner = Message("in", "key {key}", key="s3cret")
    struck = Message("out", "{reason} {all}", reason=inner, all=["s3cret"]).edited(lambda t: t.replace("s3cret", "***"))
    assert "s3cret" not in json.dumps(with_codes(struck))


def test_a_sentence_stored_without_a_code_is_still_translated():
    assert in_language("the same value, 1.25, for 7 months", "es") == "el mismo valor, 1,25, durante 7 meses"
