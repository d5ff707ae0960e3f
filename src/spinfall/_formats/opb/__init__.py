"""The OPB and WBO formats of the pseudo-Boolean competition."""
