"""The flags of the commands that talk to Kafka."""

import os
import re
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter, validators

from sortie.errors import UsageError
from sortie.kafka.connection import Connection, Mechanism, Protocol
from sortie.kafka.tokens import AmazonIam, ClientCredentials, TokenFile, Tokens
from sortie.kafka.topics import Topics

Partitions = Annotated[int | None, Parameter(validator=validators.Number(gte=1, lte=10_000))]
Grace = Annotated[float, Parameter(validator=validators.Number(gte=0, lte=1e6))]
Port = Annotated[int, Parameter(validator=validators.Number(gte=0, lte=65_535))]


@Parameter(name="*", group="Kafka")
@dataclass(frozen=True, kw_only=True)
class KafkaOptions:
    bootstrap_servers: str = "127.0.0.1:9092"
    "Brokers, as host:port with commas between."
    topic_prefix: str = "sortie"
    "What the names of the topics, the group and the transactional ids begin with."
    client_id: str | None = None
    "The name that brokers log, and apply quotas to. Default: sortie-run, sortie-clock and so on."
    security_protocol: Protocol = "PLAINTEXT"
    "How to connect."
    sasl_mechanism: Mechanism = "PLAIN"
    "How to log in."
    sasl_username: str | None = None
    "The user to log in as, or the client's id for --sasl-token-url."
    sasl_password_file: Path | None = None
    "A file that holds the password, or the client's secret. Or set SORTIE_SASL_PASSWORD."
    sasl_token_url: str | None = None
    "For OAUTHBEARER: an OIDC token endpoint, which is given the client's id and secret."
    sasl_token_scope: str | None = None
    "The scope to ask it for."
    sasl_token_audience: str | None = None
    "The audience to ask it for, which Auth0 needs."
    sasl_token_file: Path | None = None
    "For OAUTHBEARER: a file that holds a token, and that something else keeps fresh."
    sasl_aws_region: str | None = None
    "For OAUTHBEARER: log in to Amazon MSK in this region, with IAM."
    sasl_extensions: str = ""
    "For OAUTHBEARER: what to send beside the token, as name=value with commas between."
    ssl_ca_file: Path | None = None
    "The certificates to trust, in PEM. Default: the system's."
    ssl_cert_file: Path | None = None
    "The client's certificate for mutual TLS, in PEM."
    ssl_key_file: Path | None = None
    "The client's key, if it is not in the certificate's file."
    ssl_key_password_file: Path | None = None
    "A file that holds the key's password. Or set SORTIE_SSL_KEY_PASSWORD."

    def topics(self) -> Topics:
        return Topics(self.topic_prefix)

    def connection(self, command: str) -> Connection:
        client_id = self.client_id or f"sortie-{command}"
        if not re.fullmatch(r"[!-~]{1,200}", client_id):
            raise UsageError("--client-id takes up to 200 ASCII letters, digits and signs")
        protocol, password, tokens = self.security_protocol, None, self._tokens()
        if protocol.startswith("SASL"):
            password = None if tokens else self._password(protocol)
        elif self.sasl_username:
            raise UsageError("--sasl-username needs --security-protocol SASL_SSL or SASL_PLAINTEXT")
        if not protocol.endswith("SSL") and (self.ssl_ca_file or self.ssl_cert_file):
            raise UsageError("the --ssl flags need --security-protocol SSL or SASL_SSL")
        return Connection(
            servers=self.bootstrap_servers,
            client_id=client_id,
            protocol=protocol,
            tls=self._tls() if protocol.endswith("SSL") else None,
            mechanism=self.sasl_mechanism,
            username=self.sasl_username,
            password=password,
            tokens=tokens,
        )

    def _password(self, needed_by: str) -> str:
        password = secret(self.sasl_password_file, "SORTIE_SASL_PASSWORD")
        if not (self.sasl_username and password):
            raise UsageError(
                f"{needed_by} needs --sasl-username, and --sasl-password-file or "
                "SORTIE_SASL_PASSWORD"
            )
        return password

    def _tokens(self) -> Tokens | None:
        url = self.sasl_token_url
        asked = {"scope": self.sasl_token_scope, "audience": self.sasl_token_audience}
        sources = list(filter(None, [url, self.sasl_token_file, self.sasl_aws_region]))
        bearer = self.sasl_mechanism == "OAUTHBEARER"
        if not (bearer or sources or any(asked.values()) or self.sasl_extensions):
            return None
        if not (bearer and self.security_protocol.startswith("SASL") and len(sources) == 1):
            raise UsageError(
                "a token needs --security-protocol SASL_SSL, --sasl-mechanism OAUTHBEARER, and one "
                "of --sasl-token-url, --sasl-token-file and --sasl-aws-region"
            )
        pairs = [pair.strip() for pair in self.sasl_extensions.split(",") if pair.strip()]
        if not all(re.fullmatch(r"(?!auth=)[A-Za-z]+=[ -~]+", pair) for pair in pairs):
            raise UsageError("--sasl-extensions takes name=value, with commas between")
        extensions = dict(pair.split("=", 1) for pair in pairs)
        if url:
            password, trusted = self._password("--sasl-token-url"), ssl.create_default_context()
            if self.ssl_ca_file is not None:  # A provider's certificate may be public or private.
                self._tls()  # For its message, should the file be unreadable.
                trusted.load_verify_locations(self.ssl_ca_file)
            client = self.sasl_username or ""
            return ClientCredentials(url, client, password, asked, trusted, extensions)
        for name in filter(asked.get, asked):
            raise UsageError(f"--sasl-token-{name} needs --sasl-token-url")
        if self.sasl_token_file is not None:
            return TokenFile(self.sasl_token_file, extensions)
        return AmazonIam(self.sasl_aws_region or "", extensions)

    def _tls(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.ssl_ca_file)
        except OSError as error:
            raise UsageError(f"cannot read --ssl-ca-file {self.ssl_ca_file}: {error}") from None
        if self.ssl_cert_file is not None:
            password = secret(self.ssl_key_password_file, "SORTIE_SSL_KEY_PASSWORD")
            try:
                context.load_cert_chain(self.ssl_cert_file, self.ssl_key_file, lambda: password)
            except OSError as error:
                raise UsageError(
                    f"cannot load {self.ssl_cert_file} with its key and password: {error}"
                ) from None
        return context


def secret(file: Path | None, variable: str) -> str:
    """Secrets have no flags, as a command line shows in the list of processes."""
    if file is None:
        return os.environ.get(variable, "")
    try:
        return file.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except UnicodeError:
        raise UsageError(f"{file} is not UTF-8 text") from None
