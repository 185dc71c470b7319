from caudal.text.formats import chance_text


def test_a_chance_completes_its_sentence():
    chances = (0, 0.69, 1)
    assert [chance_text(chance) for chance in chances] == ["under 1%", "69%", "over 99%"]
    assert [chance_text(chance, "es") for chance in chances] == [
        "inferior al 1\xa0%",
        "del 69\xa0%",
        "superior al 99\xa0%",
    ]
