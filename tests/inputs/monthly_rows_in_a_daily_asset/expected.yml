about: rows a month apart would each pass for one day
refused: "are months.*write `period: month`"
