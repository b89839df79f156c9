"""How numbers are written and shown: tables, ParaView files, the data set, text and the parts of charts."""
