import pytest

from secest_ros.text import csv_text, listing, open_text, printable, suggestion


def test_a_legacy_byte_far_into_a_file_is_read(tmp_path):
    text = 'a,b\r\n' * 5000 + '21 °C €'
    (tmp_path / 'late.csv').write_bytes(text.encode('cp1252'))
    with open_text(tmp_path / 'late.csv') as file:
        assert file.read() == text


def test_text_cannot_forge_a_line_or_steer_a_terminal():
    assert printable('Küche\n\x1b[2J\u202e') == 'Küche\\n\\x1b[2J\\u202e'
    assert printable('abcdef', 3) == 'abc...'


@pytest.mark.parametrize('cell', ['=1+1', '+a', '-a', '@a', ' =a', '\ta'])
def test_a_formula_stays_text(cell):
    assert (csv_text(cell), csv_text('a' + cell)) == ("'" + cell, 'a' + cell)


def test_a_long_list_is_counted():
    assert listing('abcde', 2) == 'a, b and 3 more'


def test_a_suggestion_is_the_nearest_choice_or_all_of_them():
    assert suggestion('FORNT', ['Front', 'rear']) == "did you mean 'Front'?"
    assert suggestion('zzz', ['Front', 'rear']) == 'the choices are Front, rear'
