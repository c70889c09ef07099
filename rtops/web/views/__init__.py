"""What each view of the operator's page shows. The templates lay it out."""
