"""What an OIDC provider hands out: signed tokens, and the keys to check them by."""

import base64
import json
import time

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding, rsa

KEY = rsa.generate_private_key(65537, 2048)


def encoded(content):
    return base64.urlsafe_b64encode(content).decode().rstrip("=")


def public_keys():
    numbers = KEY.public_key().public_numbers()
    key = {"n": encoded(numbers.n.to_bytes(256)), "e": encoded(numbers.e.to_bytes(3))}
    return {"keys": [key | {"kty": "RSA", "kid": "one", "alg": "RS256", "use": "sig"}]}


def signed_token(subject, audience, seconds):
    claims = {"sub": subject, "aud": audience, "iat": int(time.time()), "exp": int(time.time()) + seconds}
    body = ".".join(encoded(json.dumps(part).encode()) for part in ({"alg": "RS256", "kid": "one"}, claims))
    return f"{body}.{encoded(KEY.sign(body.encode(), padding.PKCS1v15(), hashes.SHA256()))}"
