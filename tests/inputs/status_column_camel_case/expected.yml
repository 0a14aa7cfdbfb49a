about: A bad zero is no shut-in field.
finding: FT-2 has the status 'Bad'
