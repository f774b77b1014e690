create table team (id integer primary key autoincrement, name text, motto text);
create table member (id integer primary key, team_id integer not null references team (id) on delete cascade);
insert into team (id, name) values (1, 'one'), (2, 'two');
insert into member (team_id) values (1), (1), (2);

create table item (id integer primary key autoincrement, label text unique, body text);
create table counter (name text primary key, value integer not null);
insert into counter values ('lease', 0), ('race', 0);

create table stamped (id integer primary key, value integer, changed_at text);
insert into stamped values (1, 0, null);
create trigger stamp after update of value on stamped begin
  update stamped set changed_at = strftime('%Y-%m-%d %H:%M:%f', 'now') where id = new.id;
end;

create table place (code text primary key, name text);
