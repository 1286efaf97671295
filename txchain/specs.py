"""`option`, where release 0.1 showed it. Receivers read specifications too, so the code is theirs."""

from rxchain.support.specs import option as option
