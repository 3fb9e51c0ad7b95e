import itertools

import numpy as np
import stim
from hypothesis import given
from hypothesis import strategies as st

from mpsmagic import paulis


@given(
    st.sampled_from([1, 3, 64, 65]).flatmap(
        lambda n: st.lists(st.text("IXYZ", min_size=n, max_size=n), min_size=1, max_size=6)
    )
)
def test_packed_strings_agree_with_stim(labels):
    size = len(labels[0])
    words = np.array([paulis.from_label(label, size) for label in labels])
    strings = [stim.PauliString(label) for label in labels]
    assert paulis.to_labels(words, size) == labels
    assert paulis.all_commute(words) == all(a.commutes(b) for a, b in itertools.combinations(strings, 2))
    products = {str(stim.PauliString(size))[1:]}
    for string in strings:
        products |= {str(stim.PauliString(each) * string).lstrip("+-i") for each in products}
    basis = paulis.span(words)
    assert 2 ** len(basis) == len(products)
    commutant = paulis.commutant(basis, size)
    assert len(paulis.span(commutant)) == 2 * size - len(basis)
    assert all(stim.PauliString(each).commutes(s) for each in paulis.to_labels(commutant, size) for s in strings)
