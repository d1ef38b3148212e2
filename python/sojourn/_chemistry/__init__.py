"""What the water carries: solutes, isotopes, reactions, sorbents, applications and yearly leaching."""
