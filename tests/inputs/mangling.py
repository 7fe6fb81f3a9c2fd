from hypothesis import strategies as st

SPLINTERS = [bytes([byte]) for byte in b'\x00\xff\n\r\t ,;:"\\=*$-.[]{}09'] + ["²".encode(), b"1e999", b"9" * 30, b""]


@st.composite
def mangled(draw, content):
    """Cut short, or with a few bytes replaced, put in or left out."""
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(content)))
        content = (
            content[:at] + draw(st.sampled_from(SPLINTERS)) + content[at + draw(st.sampled_from([0, 1, 1, 5, 10**6])) :]
        )
    return content
