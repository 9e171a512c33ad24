"""Tables as people save them: any encoding, separator, preamble and spelling of numbers."""
