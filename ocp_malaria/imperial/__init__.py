"""The Imperial College model of Plasmodium falciparum (Griffin and others 2010, 2014, 2016), as an ordinary problem."""
