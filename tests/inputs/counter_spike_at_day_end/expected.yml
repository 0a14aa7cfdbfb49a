about: A counter's last reading is a spike.
finding: reads 5740, out of line with its other readings, at the end of the day
