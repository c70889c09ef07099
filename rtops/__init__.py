"""rtops"""
