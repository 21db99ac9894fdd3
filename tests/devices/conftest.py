from stream.lsl.loopback import confine_to_loopback

confine_to_loopback()
