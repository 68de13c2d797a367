var a, b >= 0
player alice chooses a
  maximise 9*a/(a + b) - a
player bob chooses b
  maximise 9*b/(a + b) - 2*b
