"""The spec that `cqalang init` writes when it is given nothing."""

STARTER = '''\
% A first spec. `cqalang run` prints its answers, and `cqalang violations` its conflicts.

% Sources are the data as it is. To read a file, end the line with: from "people.csv".
source crm(code, name, city).
source billing(code, name, city).

fact crm("c1", "Ann", "Oslo").
fact crm("c2", "Bob", "Rome").
fact billing("c1", "Ann", "Oslo").
fact billing("c2", "Bob", "Lyon").

% Relations are the data as it should be, and maps fill them from the sources.
relation customer(code, name, city).

map customer(Code, Name, City) :- crm(Code, Name, City).
map customer(Code, Name, City) :- billing(Code, Name, City).

% A customer has one name and one city. The sources break this: they disagree on Bob's city.
key customer(code).

% An answer is certain if it holds however the conflicts are settled: here, Ann and Bob.
query names(Name) :- customer(_, Name, _).

% Queries may be SQL too. Only Ann's city is certain; `--answers possible` shows Bob's two.
query cities = sql """SELECT name, city FROM customer""".
'''
