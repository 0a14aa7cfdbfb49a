about: One hour is not taken for the day.
refused: "'Hour' may number the hours"
