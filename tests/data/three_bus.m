function mpc = three_bus
% A small grid with one of everything that the DC model uses.
mpc.version = '2';
mpc.baseMVA = 50;

%	bus_i	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	10	3	0	0	0	0	1	1	0	0	1	1.1	0.9;
	7	1	90	30	2	0	1	1	0	0	1	1.1	0.9;
	30	2	-5	0	0	0	1	1	0	0	1	1.1	0.9;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	10	0	0	99	-99	1	100	1	200	10;
	30	0	0	99	-99	1	100	1	80	-20;
];

%	fbus	tbus	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax
mpc.branch = [
	10	7	0.01	0.1	0	60	0	0	0	0	1	-360	360;
	7	30	0.01	0.25	0	0	0	0	1.5	-3	1	-360	360;
	10	30	0.01	-0.4	0	70	0	0	0	0	1	-360	360;
];

mpc.gencost = [
	2	0	0	3	0.02	15	100	0	0	0;
	1	0	0	3	0	0	40	800	80	2000;
];
