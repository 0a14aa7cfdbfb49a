"""Write the secrets that docker-compose.yml needs, to a new file that only its owner can read."""

import base64
import os
import secrets
import sys

_NAMES = ("ADMIN_PASSWORD", "API_SECRET_KEY", "JWT_SECRET", "POSTGRES_PASSWORD", "REDIS_PASSWORD", "WAREHOUSE_PASSWORD")


def main(path: str) -> None:
    values = {name: secrets.token_hex(32) for name in _NAMES}  # hexadecimal needs no quoting in a URL
    values["FERNET_KEY"] = base64.urlsafe_b64encode(secrets.token_bytes(32)).decode()
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        sys.exit(f"{path} exists, and the databases keep the passwords that they were made with. It is left as it is.")
    with open(descriptor, "w") as file:
        file.writelines(f"{name}={value}\n" for name, value in values.items())


if __name__ == "__main__":
    main(sys.argv[1])
