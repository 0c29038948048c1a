% Certain answers under cm-complete, in the optimized encoding.
% Run it with: clingo --enum-mode=cautious 0 FILE
% The last answer that clingo prints is the result. NULL is written null.
% Fractions and integers beyond 32 bits are strings; --data writes their order.

% map c(I, N, U) :- crm(I, N, U).
c(I,N,U) :- crm(I,N,U).

% map c(I, N, U) :- shop(I, N, U).
c(I,N,U) :- shop(I,N,U).

% key c(id).
clash_c_id(Id) :- c(Id,_,_), Id != null, #count { Name,Updated : c(Id,Name,Updated) } > 1.
preferred_c_id_name(Id,Name) :- preferred_c(Id,Name,_).
agreed_c(Id,Name) :- preferred_c_id_name(Id,_), Id != null, Name = #min { Name_2 : preferred_c_id_name(Id,Name_2) }, Name = #max { Name_2 : preferred_c_id_name(Id,Name_2) }.
keyless_c(Id,Name) :- preferred_c_id_name(Id,Name), Id = null.

% prefer c by source(crm, shop), updated desc.
rival_c(Id,Name,Updated) :- c(Id,Name,Updated), clash_c_id(Id).
given_c(Id,Name,Updated,2) :- c(Id,Name,Updated).
given_c(I,N,U,0) :- crm(I,N,U).
given_c(I,N,U,1) :- shop(I,N,U).
offered_c(Id,Name,Updated,Place) :- given_c(Id,Name,Updated,Place), rival_c(Id,Name,Updated).
any_tally_c(V0,V1,V2) :- offered_c(V0,V1,V2,V3), V3 != null.
tally_c(V0,V1,V2,null) :- offered_c(V0,V1,V2,_), not any_tally_c(V0,V1,V2).
tally_c(V0,V1,V2,Min) :- any_tally_c(V0,V1,V2), Min = #min { V3 : offered_c(V0,V1,V2,V3), V3 != null }, Min != #sup.
scored_c(Id,Name,Updated,Score,Updated) :- tally_c(Id,Name,Updated,Score).
level_c(Id,Score,Score_2) :- scored_c(Id,_,_,Score,Score_2).
after_top_c(X0,Y1,Y2) :- level_c(X0,X1,_), level_c(X0,Y1,Y2), X1 != null, Y1 != null, X1 < Y1.
after_top_c(X0,Y1,Y2) :- level_c(X0,X1,_), level_c(X0,Y1,Y2), X1 != null, Y1 = null.
after_top_c(X0,X1,Y2) :- level_c(X0,X1,X2), level_c(X0,X1,Y2), X2 != null, Y2 != null, X2 > Y2.
after_top_c(X0,X1,Y2) :- level_c(X0,X1,X2), level_c(X0,X1,Y2), X2 != null, Y2 = null.
top_c(X0,X1,X2) :- level_c(X0,X1,X2), not after_top_c(X0,X1,X2).
winning_c(Id,Name,Updated) :- scored_c(Id,Name,Updated,Score,Score_2), top_c(Id,Score,Score_2).
beaten_c(Id,Name,Updated) :- rival_c(Id,Name,Updated), not winning_c(Id,Name,Updated).
preferred_c(Id,Name,Updated) :- c(Id,Name,Updated), not beaten_c(Id,Name,Updated).

% query q(Id, Name) :- c(Id, Name, _).
sure_c(Id,Name) :- agreed_c(Id,Name).
sure_c(Id,Name) :- keyless_c(Id,Name).
q(Id,Name) :- sure_c(Id,Name).

#defined crm/3.
#defined shop/3.
#show.
#show q/2.
