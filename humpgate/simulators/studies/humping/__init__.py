"""`study humping`: design trains over a hump, by four methods."""
