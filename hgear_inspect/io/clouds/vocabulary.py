"""The words with which measuring programs say what a column or a row holds."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

Role = Literal["plain", "measured", "nominal", "deviation", "direction", "unknown"]


def words_of(name: str) -> list[str]:
    """In lower case and without accents, split at signs, digits and inner capitals."""
    spaced = re.sub(
        r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name.replace("°", " deg ")
    )
    letters = unicodedata.normalize("NFKD", spaced.casefold())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"\d+|[a-z]+|[^\W\d_a-z]+", bare.replace("μm", "um"))


def _words(listed: str) -> frozenset[str]:
    return frozenset(words_of(listed))


POSITION_WORDS = _words("pos position point points coord coordinate koordinate value axis wert")
# A word that is missing here costs a refusal, never a wrong reading.
_ROLES: dict[Role, frozenset[str]] = {
    "deviation": _words(
        "d dev devn deviation deviations delta δ diff difference err error tol tolerance abw "
        "abweichung differenz toleranz écart desv desviación desvio scostamento deviazione "
        "afwijking odchylka odchyłka avvikelse отклонение откл 偏差 误差 誤差 편차"
    ),
    "nominal": _words(
        "nom noml nominal nominals nominale nominaal nominalny nominell theo theor theoretical "
        "theoretisch théorique teórico teor target targ tgt cad design soll sollwert nenn nennwert "
        "nennmaß jmenovitá номинал ном 理论 理论值 名义 名义值 标称 設計値 理論値 공칭"
    ),
    "direction": _words("n normal normals normale norm dir direction vector vec vektor"),
    "measured": _words(
        "act actl actual actuals meas msr measured ist istwert gemessen messwert mesuré mesurée "
        "réel medido medida misurato misurata effettivo gemeten zmierzony naměřená uppmätt "
        "измерено изм факт 实测 实测值 实际 实际值 测量值 実測 実測値 測定値 실측 측정"
    ),
}


def role_of(words: Iterable[str]) -> Role:
    """What these words make of a coordinate. Beside a word of unknown sense, nothing is proof."""
    given = set(words) - POSITION_WORDS
    for role, known in _ROLES.items():
        if given & known and (role != "measured" or given <= known):
            return role
    return "unknown" if given else "plain"


def role_of_label(label: str) -> Role:
    """Of a row's label, which may also hold the point's name, as in `PNT7_ACTL`."""
    words = {word for word in words_of(label) if len(word) > 1}
    return next((role for role, known in _ROLES.items() if words & known), "unknown")
