about: Headers that are nearly tags are suggested.
refused: "`tags: {FT-1: 'Ft 1', FT-2: 'Ft 2', FT-3: 'Ft 3'}`"
