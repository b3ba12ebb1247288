"""The master control of VDA 5050 2.0 and 2.1. It is the one importer of paho."""
