"""latex_input"""
