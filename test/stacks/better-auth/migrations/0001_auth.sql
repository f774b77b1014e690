create table user (
  id text primary key not null, createdAt integer not null, updatedAt integer not null,
  name text not null, email text not null unique, emailVerified integer not null default false,
  image text
);
create table session (
  id text primary key not null, createdAt integer not null, updatedAt integer not null,
  userId text not null references user on delete cascade,
  token text not null unique, expiresAt integer not null, ipAddress text, userAgent text
);
create table account (
  id text primary key not null, createdAt integer not null, updatedAt integer not null,
  userId text not null references user on delete cascade,
  accountId text not null, providerId text not null, accessToken text, refreshToken text,
  idToken text, accessTokenExpiresAt integer, refreshTokenExpiresAt integer, scope text,
  password text
);
create table verification (
  id text primary key not null, createdAt integer not null, updatedAt integer not null,
  identifier text not null, value text not null, expiresAt integer not null
);
