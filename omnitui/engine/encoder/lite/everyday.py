"""Everyday words for ImageNet's labels: people search for a dog, and it knows only the breeds."""

# Living things come in the order of their taxonomy, so that each word covers runs of labels.
_RUNS = {
    "fish": ((0, 6), (389, 397)),
    "chicken": ((7, 8),),
    "bird": ((9, 24), (80, 100), (127, 146)),
    "salamander": ((25, 29),),
    "frog": ((30, 32),),
    "turtle": ((33, 37),),
    "lizard": ((38, 48),),
    "dinosaur": ((51, 51),),
    "snake": ((52, 68),),
    "spider": ((72, 77),),
    "elephant": ((101, 101), (385, 386)),
    "crab": ((118, 121),),
    "whale": ((147, 148),),
    "dog": ((151, 268),),
    "wolf": ((269, 271),),
    "fox": ((277, 280),),
    "cat": ((281, 285),),
    "wild cat": ((286, 293),),
    "bear": ((294, 297),),
    "insect": ((300, 320),),
    "butterfly": ((321, 326),),
    "rabbit": ((330, 332),),
    "horse": ((339, 339),),
    "pig": ((341, 343),),
    "cattle": ((345, 347),),
    "sheep": ((348, 349),),
    "goat": ((350, 350),),
    "antelope": ((351, 353),),
    "ape": ((365, 369),),
    "monkey": ((370, 382),),
    "lemur": ((383, 384),),
    "food": ((924, 935), (959, 965)),
    "vegetable": ((936, 946),),
    "apple": ((948, 948),),
    "fruit": ((949, 957),),
    "drink": ((966, 967), (969, 969)),
    "mountain": ((970, 970), (980, 980)),
    "flower": ((984, 986),),
    "mushroom": ((991, 997),),
}

EVERYDAY_WORDS = {
    label: word
    for word, runs in _RUNS.items()
    for first, last in runs
    for label in range(first, last + 1)
}
"""By the label's number."""
