"""The bytes of a user's file become the text that was saved."""

import pytest

from affine_formation.text import decode_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("sign", ["\N{MINUS SIGN}", "→", "°", "λ", "é", "编队", "✓"])
def test_a_short_file_with_one_odd_sign_keeps_it(sign, encoding):
    for text in (f"t,vx\n0,{sign}0.5\n", f"# {sign}\nx: 1\n"):
        assert decode_text(text.encode(encoding)) == text


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("text", ["t,x\n0,1\n", "name: Größe\n", "x: 1 # 90°\n"])
def test_other_encodings_without_a_mark_are_read(text, encoding):
    assert decode_text(text.encode(encoding)) == text
