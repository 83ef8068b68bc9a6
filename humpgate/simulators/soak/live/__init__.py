"""The soak in real time: the gateway as a child process, behind proxies."""
