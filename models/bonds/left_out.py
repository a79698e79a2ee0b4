"""Why a print was not used. A reason's code is its position in `LEFT_OUT`."""

LEFT_OUT: tuple[str, ...] = (
    "used",
    "unknown bond",
    "not in US dollars",
    "floating coupon",
    "variable coupon",
    "step coupon",
    "pay in kind",
    "secured",
    "subordinated",
    "putable",
    "sinking fund",
    "convertible",
    "perpetual",
    "terms give no schedule",
    "callable",
    "trading to its call",
    "under three months to run",
    "off the run",
    "impossible price or quantity",
    "impossible settlement date",
    "numerical failure",
)

CODE = {reason: code for code, reason in enumerate(LEFT_OUT)}
USED = CODE["used"]
NUMERICAL_FAILURE = CODE["numerical failure"]
