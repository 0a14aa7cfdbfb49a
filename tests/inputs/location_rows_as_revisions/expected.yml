about: Two places are not two revisions.
refused: differ in the column 'place'
