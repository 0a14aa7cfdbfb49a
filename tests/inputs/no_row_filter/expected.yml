about: Rows differ by their direction.
refused: "differ in the column 'direction'.*`select: {direction: entry}`"
