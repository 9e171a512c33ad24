"""Tables as people write them: any preamble, headings, units and spelling of numbers."""
