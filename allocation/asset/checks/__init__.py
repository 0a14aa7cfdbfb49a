"""The rules that an asset file's parts must keep with each other.

Each file yields the mistakes of one subject. A rule is passed over where a part that it needs is already known to be
wrong, so that one mistake gives one message.
"""
