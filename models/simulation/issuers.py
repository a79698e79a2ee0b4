"""Invented issuers: their names, and how risky, large and actively traded each is."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Ints

SAFE, FAILING = "Evercalm Retail", "Doomwell Drilling"
SAFE_ROW, FAILING_ROW = 0, 1
MAX_ISSUERS = 20_000

_MOODS = (
    "Bashful Bouncy Breezy Chatty Cheery Clumsy Dapper Dizzy Dreamy Drowsy Fidgety Fluffy Frisky Fussy "
    "Giddy Gloomy Groggy Grumpy Jaunty Jittery Lanky Mellow Nosy Peppy Plucky Quirky Rowdy Sleepy Snappy "
    "Sulky Wobbly"
)
_ANIMALS = (
    "Aardvark Alpaca Axolotl Badger Capybara Dingo Dodo Dugong Emu Ferret Gecko Gibbon Hedgehog Ibex "
    "Iguana Jackal Kiwi Lemur Llama Manatee Marmot Meerkat Narwhal Newt Ocelot Okapi Pangolin Platypus "
    "Puffin Quokka Sloth Tapir Toucan Vole Walrus Wombat Yak"
)
_TRADES = (
    "Airlines Bank Cable Chemicals Energy Foods Freight Health Hotels Insurance Media Mining Motors Paper "
    "Pharma Power Rail Software Steel"
)
# AAA, AA, A, BBB, BB, B, CCC and distressed: the share of issuers, and the usual five-year spread in bp.
_SHARES = (0.01, 0.06, 0.24, 0.33, 0.19, 0.11, 0.045, 0.015)
_SPREADS_BP = (22, 40, 66, 115, 205, 350, 680, 1400)


@dataclass(frozen=True, slots=True)
class Issuers:
    names: list[str]
    usual_spread: Floats  # at five years, as a fraction
    bond_count: Ints
    activity: Floats  # how often each of its bonds trades, relative to other issuers' bonds


def issuer_names(count: int) -> list[str]:
    """The same names for every seed. The three lists have coprime lengths, so that no name repeats."""
    words = [text.split() for text in (_MOODS, _ANIMALS, _TRADES)]
    others = [" ".join(choices[i % len(choices)] for choices in words) for i in range(count - 2)]
    return [SAFE, FAILING, *others][:count]


def invent_issuers(count: int, rng: np.random.Generator) -> Issuers:
    size = max(count, 2)
    grade = rng.choice(len(_SHARES), size, p=_SHARES)
    spread = np.minimum(np.take(_SPREADS_BP, grade) * rng.lognormal(0, 0.2, size), 1900) / 1e4
    # Sound firms are the large borrowers.
    bonds = np.ceil(rng.lognormal(np.where(grade < 4, 1.43, 0.6), 1.0)).clip(1, 120).astype(np.int64)
    activity = rng.lognormal(0, 0.9, size)
    named = [SAFE_ROW, FAILING_ROW]
    spread[named], bonds[named], activity[named] = (0.0045, 0.03), (12, 7), 5
    return Issuers(issuer_names(count), spread[:count], bonds[:count], activity[:count])
