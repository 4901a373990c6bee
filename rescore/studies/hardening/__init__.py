"""Which poles, generators and ties should be bought against a hurricane?"""
