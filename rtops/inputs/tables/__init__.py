"""Tables as people save them: encodings, sheets, headers, numbers and dates."""
