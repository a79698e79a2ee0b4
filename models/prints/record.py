"""Trade prints as one record array."""

import numpy as np

BUY, SELL = -1, 1  # the dealer's side; 0 is unknown
CUSTOMER, DEALER = 1, 2  # the counterparty; 0 is unknown. Affiliates and trading systems count as dealers.
NO_TIME = -1
MAX_PRICE = 1000.0

PRINT = np.dtype(
    [
        ("bond", "<i8"),  # models.bonds.bond.bond_key
        ("price", "<f8"),  # clean, per 100
        ("quantity", "<f8"),  # face value in dollars; 0 is unknown
        ("day", "<i4"),  # execution date in New York
        ("time", "<i4"),  # whole seconds after midnight in New York, or NO_TIME
        ("settlement", "<i4"),  # NO_DAY for the market's convention
        ("side", "<i2"),
        ("counterparty", "<i2"),
    ]
)
