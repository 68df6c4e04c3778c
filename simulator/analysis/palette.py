"""Okabe and Ito's colours, which colour-blind readers can tell apart."""

ORANGE, BLUE, GREEN, PINK, RED, SKY = "#E69F00", "#0072B2", "#009E73", "#CC79A7", "#D55E00", "#56B4E9"

BUILT_IN_COLOURS = {
    "oma": ORANGE,
    "jopd": BLUE,
    "jopdt": GREEN,
    "joint": PINK,
    "drain": RED,
    "least-squares": SKY,
}
