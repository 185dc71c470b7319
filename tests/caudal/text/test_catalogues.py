import ast
import string
from collections import Counter

import pytest

from caudal.text import LANGUAGES
from caudal.text.catalogue import catalogue
from tools.messages import ROOT, entries, source_files, updated

TRANSLATED = LANGUAGES[1:]


def fields(template):
    return {(name, spec) for _, name, spec, _ in string.Formatter().parse(template) if name is not None}


def forms(text):
    return [text] if isinstance(text, str) else list(text)


@pytest.fixture(scope="module", params=TRANSLATED)
def language(request):
    return request.param


@pytest.fixture(scope="module")
def messages(language):
    return [message for message in updated(language) if message.id]


def test_every_message_is_translated_since_it_was_last_worded(messages):
    assert [one.context or one.id for one in messages if one.fuzzy or not (one.string and all(forms(one.string)))] == []


def test_no_translation_is_left_over(language, messages):
    assert catalogue(language).forms.keys() - {one.context or forms(one.id)[0] for one in messages} == set()


def test_a_translation_has_the_fields_of_its_text(messages):
    assert [
        one.id for one in messages if one.string and fields(forms(one.string)[-1]) != fields(forms(one.id)[-1])
    ] == []


def test_a_code_names_one_message():
    uses = Counter(entry.code for entry in entries() if entry.code)
    assert [code for code, count in uses.items() if count > 1] == []


def test_no_error_that_a_page_can_show_is_raised_with_bare_english():
    """The command line speaks English alone, and so do the errors that can only reach it."""
    english_only = ("service/cli/", "service/embedded/")
    trees = {path.relative_to(ROOT).as_posix(): ast.parse(path.read_text("utf-8")) for path in source_files(".py")}
    classes = [node for tree in trees.values() for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
    errors = {"CaudalError"}
    for _ in range(4):
        errors |= {one.name for one in classes if errors & {ast.unparse(base) for base in one.bases}}
    bare = [
        f"{path}:{node.lineno}"
        for path, tree in trees.items()
        if not path.startswith(english_only)
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and ast.unparse(node.func) in errors and node.args
        if isinstance(node.args[0], ast.Constant | ast.JoinedStr | ast.BinOp)
    ]
    assert bare == []
